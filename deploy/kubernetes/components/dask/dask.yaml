apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-scheduler
  labels: {perdure/kind: dask}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: dask-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: dask-scheduler, perdure/kind: dask}
    spec:
      containers:
        - name: perdure
          command: [dask, scheduler, --protocol=tls, --host=0.0.0.0, --port=8786, --no-dashboard, "--dashboard-address=127.0.0.1:0"]
          ports:
            - {name: dask, containerPort: 8786}
          readinessProbe:
            tcpSocket: {port: dask}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: dask-scheduler
spec:
  selector: {app.kubernetes.io/name: dask-scheduler}
  ports:
    - {name: dask, port: 8786, targetPort: dask}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-worker
  labels: {perdure/kind: dask}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: dask-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: dask-worker, perdure/kind: dask}
    spec:
      containers:
        - name: perdure
          command: [dask, worker, "tls://dask-scheduler:8786", --protocol=tls, --nthreads=2, --no-nanny, --no-dashboard, "--dashboard-address=127.0.0.1:0"]
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 2Gi}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dask
spec:
  podSelector:
    matchLabels: {perdure/kind: dask}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {perdure/kind: dask}
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: statistics}
      ports: [{port: 8786}]
  egress:
    - to:
        - podSelector:
            matchLabels: {perdure/kind: dask}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-dask
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: statistics}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: dask-scheduler}
      ports: [{port: 8786}]
