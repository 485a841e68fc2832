# A scheduler, workers and one run. Put your own image in place of localhost/mcsim:1, and make the
# secret mcsim-tls first. README.md has the commands.
apiVersion: v1
kind: ConfigMap
metadata: {name: mcsim-dask}
data:
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /tls/key.pem
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /tls/key.pem
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /tls/cert.pem
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /tls/key.pem
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: mcsim}
spec:
  podSelector:
    matchLabels: {app: mcsim}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {app: mcsim}}}]
---
apiVersion: v1
kind: Service
metadata: {name: mcsim-scheduler}
spec:
  selector: {app: mcsim, role: scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mcsim-scheduler}
spec:
  replicas: 1
  selector:
    matchLabels: {app: mcsim, role: scheduler}
  template:
    metadata:
      labels: {app: mcsim, role: scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: scheduler
          image: localhost/mcsim:1
          command: [dask, scheduler, --protocol=tls, --port=8786]
          args: [--no-dashboard, "--dashboard-address=127.0.0.1:8787"]
          envFrom: [{configMapRef: {name: mcsim-dask}}]
          resources:
            requests: {cpu: "1", memory: 2Gi}
          readinessProbe:
            tcpSocket: {port: 8786}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: mcsim-tls}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mcsim-worker}
spec:
  replicas: 4
  selector:
    matchLabels: {app: mcsim, role: worker}
  template:
    metadata:
      labels: {app: mcsim, role: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: worker
          image: localhost/mcsim:1
          command: [dask, worker, "tls://mcsim-scheduler:8786", --nthreads=1]
          args: [--no-dashboard, "--dashboard-address=127.0.0.1:0"]
          envFrom: [{configMapRef: {name: mcsim-dask}}]
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: mcsim-tls}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: mcsim-results}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
# A retry resumes from the volume, so a lost scheduler or an evicted pod costs little.
apiVersion: batch/v1
kind: Job
metadata: {name: mcsim-run}
spec:
  backoffLimit: 10
  template:
    metadata:
      labels: {app: mcsim, role: client}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: client
          image: localhost/mcsim:1
          command: [mcsim, run, table3, --out=/results, "--scheduler=tls://mcsim-scheduler:8786"]
          envFrom: [{configMapRef: {name: mcsim-dask}}]
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: results, mountPath: /results}
      volumes:
        - {name: tls, secret: {secretName: mcsim-tls}}
        - {name: results, persistentVolumeClaim: {claimName: mcsim-results}}
