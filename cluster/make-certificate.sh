#!/usr/bin/env bash
# One self-signed certificate for scheduler, workers and client. Its key gives full access to all.
#   cluster/make-certificate.sh [FOLDER]
set -euo pipefail

folder=${1:-$(dirname "$0")/tls}
mkdir -m 700 -- "$folder"
openssl req -x509 -newkey rsa:3072 -nodes -days 365 -subj /CN=mcsim \
    -keyout "$folder/key.pem" -out "$folder/cert.pem" 2>/dev/null
# A container's user must be able to read the files. The folder keeps other users out.
chmod 644 "$folder/key.pem" "$folder/cert.pem"
echo "Wrote $folder/cert.pem and $folder/key.pem."
