# Sample sizes, simulations and plans.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: statistics
  labels: {perdure/kind: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: statistics}
  template:
    metadata:
      labels: {app.kubernetes.io/name: statistics}
    spec:
      containers:
        - name: perdure
          command: [perdure, serve, statistics]
          resources:
            requests: {cpu: "1", memory: 768Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: statistics
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: statistics}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: statistics
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: statistics}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: statistics
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: statistics}
  minReplicas: 2
  maxReplicas: 5
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
