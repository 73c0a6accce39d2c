# Datasets, estimates and qualification.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: life
  labels: {perdure/kind: service}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: life}
  template:
    metadata:
      labels: {app.kubernetes.io/name: life}
    spec:
      containers:
        - name: perdure
          command: [perdure, serve, life]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: life
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: life}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: life
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: life}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: life
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: life}
  minReplicas: 2
  maxReplicas: 5
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
