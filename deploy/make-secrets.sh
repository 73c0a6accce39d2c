#!/bin/sh
# Makes the secrets of a trial: a private authority, one certificate for all services, and two passwords.
# Compose reads the folder as it is; for Kubernetes, run `kubectl apply -k FOLDER`.
set -eu
folder=${1:-"$(dirname "$0")/secrets"}
# The folder keeps other users out. The files stay readable, since compose mounts them for another user id.
mkdir -m 700 "$folder"
cd "$folder"

names=DNS:localhost,IP:127.0.0.1
for service in acceleration statistics life lab gateway; do
  names=$names,DNS:$service,DNS:$service.perdure,DNS:$service.perdure.svc,DNS:$service.perdure.svc.cluster.local
done
new_key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
openssl req -x509 $new_key -days 3650 -subj "/CN=Perdure trial authority" -keyout ca.key -out ca.crt \
  -addext keyUsage=critical,keyCertSign,cRLSign 2>/dev/null
printf 'subjectAltName=%s\nextendedKeyUsage=serverAuth,clientAuth\nauthorityKeyIdentifier=keyid\n' "$names" >tls.ext
openssl req $new_key -subj /CN=perdure -keyout tls.key -out tls.csr 2>/dev/null
openssl x509 -req -in tls.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 825 -extfile tls.ext -out tls.crt 2>/dev/null
rm -f tls.csr tls.ext ca.srl
chmod 644 ca.crt tls.crt tls.key

password=$(openssl rand -hex 24)
printf 'POSTGRES_PASSWORD=%s\n' "$password" >postgres.env
printf 'PERDURE_DATABASE_URL=postgresql://perdure:%s@postgres:5432/perdure\n' "$password" >database.env
printf 'PERDURE_SERVICE_SECRET=%s\n' "$(openssl rand -hex 32)" >service.env

cat >kustomization.yaml <<END
namespace: perdure
generatorOptions: {disableNameSuffixHash: true}
secretGenerator:
  - {name: perdure-tls, type: kubernetes.io/tls, files: [ca.crt, tls.crt, tls.key]}
  - {name: perdure-database, envs: [database.env]}
  - {name: perdure-service, envs: [service.env]}
  - {name: postgres, envs: [postgres.env]}
END
echo "Wrote $folder"
