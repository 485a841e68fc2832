# From the repository's root: docker build -f cluster/Dockerfile -t localhost/mcsim:1 .
FROM python:3.11-slim

COPY pyproject.toml README.md /src/
COPY mcsim /src/mcsim
COPY experiments /src/experiments
# Always by path: the package called mcsim on PyPI is unrelated.
RUN pip install --no-cache-dir /src && useradd --create-home --uid 1000 mcsim

ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
USER 1000
WORKDIR /home/mcsim
# A machine with another type of processor compiles its own on first use.
RUN mcsim compile
CMD ["mcsim", "--help"]
