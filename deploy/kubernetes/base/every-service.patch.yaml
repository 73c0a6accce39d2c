# What the four services have. Probes use a port of their own, since the kubelet speaks gRPC without TLS.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {perdure/kind: service, perdure/database: client}
    spec:
      containers:
        - name: perdure
          env:
            - name: PERDURE_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: perdure-database, key: PERDURE_DATABASE_URL}
            - name: PERDURE_SERVICE_SECRET
              valueFrom:
                secretKeyRef: {name: perdure-service, key: PERDURE_SERVICE_SECRET}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            grpc: {port: 50052, service: liveness}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 3
