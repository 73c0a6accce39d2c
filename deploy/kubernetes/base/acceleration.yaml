# Factors, missions and stress laws. It uses the database only to check API keys.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: acceleration
  labels: {perdure/kind: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: acceleration}
  template:
    metadata:
      labels: {app.kubernetes.io/name: acceleration}
    spec:
      containers:
        - name: perdure
          command: [perdure, serve, acceleration]
          resources:
            requests: {cpu: 250m, memory: 384Mi}
            limits: {memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: acceleration
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: acceleration}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: acceleration
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: acceleration}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: acceleration
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: acceleration}
  minReplicas: 2
  maxReplicas: 5
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
