# No port is published, and the network has no route out. README.md has the commands.
name: mcsim

x-node: &node
  build:
    context: ..
    dockerfile: cluster/Dockerfile
  init: true
  networks: [dask]
  secrets: [cert.pem, key.pem]
  environment:
    DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
    DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/secrets/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /run/secrets/key.pem
    DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/secrets/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /run/secrets/key.pem
    DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /run/secrets/key.pem

services:
  scheduler:
    <<: *node
    command: dask scheduler --protocol tls --port 8786 --no-dashboard --dashboard-address 127.0.0.1:8787
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786))"]
      interval: 5s
      retries: 12

  worker:
    <<: *node
    command: dask worker tls://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    restart: unless-stopped
    depends_on:
      scheduler: {condition: service_healthy}

  client:
    <<: *node
    profiles: [client]
    command: mcsim run table3 --scheduler tls://scheduler:8786
    working_dir: /study
    volumes: ["${MCSIM_STUDY:-..}:/study"]
    depends_on:
      scheduler: {condition: service_healthy}

networks:
  dask: {internal: true}

secrets:
  cert.pem: {file: tls/cert.pem}
  key.pem: {file: tls/key.pem}
