"""Workers from Slurm, PBS, SGE or LSF, as many as the remaining work can use.

dask-jobqueue writes the job scripts. Its clusters are not used: they scale by the tasks in flight,
which we bound, and they only log a failed submission and never see a job that dies on starting.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mcsim.clusters.cluster_file import Certificates, ClusterFile, read_cluster_file
from mcsim.clusters.job_record import JobRecord
from mcsim.clusters.pool import Pool
from mcsim.clusters.scaling import Scaler
from mcsim.clusters.scheduler import scratch_folder, start_scheduler
from mcsim.errors import InputError, located


@contextmanager
def job_queue(path: Path, home: Path) -> Iterator[Pool]:
    """Nothing is submitted until there is work, and every job is cancelled on leaving.

    The jobs are recorded in `home`, which the run must have locked by then.
    """
    settings = read_cluster_file(path)
    with ExitStack() as stack:
        scratch = scratch_folder(stack)
        with located(path):
            host, certificates = settings.host(), _certificates(settings, stack)
            try:
                client = start_scheduler(
                    stack, scratch, host=host, port=settings.port, security=_security(certificates)
                )
            except Exception as error:  # dask wraps a port in use or a bad key in many ways.
                raise InputError(
                    f"cannot start a scheduler on {host} ({error}). Check port and [certificates]."
                ) from None
        scaler = Scaler(settings, certificates, client.cluster, JobRecord(home, settings.kind))
        stack.callback(scaler.close)
        yield Pool(client, scaler.tend, is_ours=True)


def _certificates(settings: ClusterFile, stack: ExitStack) -> Certificates | None:
    """With absolute paths, because a job may start in another folder."""
    if settings.certificates:
        files = {key: Path(file).absolute() for key, file in settings.certificates}
        for key, file in files.items():
            if not (file.is_file() and os.access(file, os.R_OK)):
                raise InputError(f"certificates.{key}: cannot read {file}. Check the path.")
        return Certificates(**{key: str(file) for key, file in files.items()})
    if not settings.uses_tls:
        return None
    from distributed import Security

    try:
        fresh = Security.temporary()
        # Private to the user, and in the working folder because the nodes can usually see that.
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".mcsim-tls-", dir="."))
        cert, secret = Path(folder, "cert.pem").absolute(), Path(folder, "key.pem").absolute()
        cert.write_text(fresh.tls_worker_cert)
        secret.touch(0o600)
        secret.write_text(fresh.tls_worker_key)
    except (ImportError, OSError) as error:
        raise InputError(
            f"cannot make a TLS key in the working folder ({error}). That needs the package "
            "cryptography and a writable folder. Or give [certificates]."
        ) from None
    return Certificates(ca_file=str(cert), cert=str(cert), key=str(secret))


def _security(certificates: Certificates | None) -> Any:
    from distributed import Security

    if certificates is None:
        return None
    files = {
        f"tls_{role}_{part}": getattr(certificates, part)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=certificates.ca_file, **files)
