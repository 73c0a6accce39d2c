# Cycler logs and campaigns. One replica holds each bench's lease, and the other stands by.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lab
  labels: {perdure/kind: service}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: lab}
  template:
    metadata:
      labels: {app.kubernetes.io/name: lab}
    spec:
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: lab}
      containers:
        - name: perdure
          command: [perdure, serve, lab]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            # Four imports of the largest cycler log at once must not get the owner of a bench killed.
            limits: {memory: 18Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: lab
spec:
  clusterIP: None
  # Without its database the lab is not ready, but an emergency stop must still find it.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: lab}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lab
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: lab}
