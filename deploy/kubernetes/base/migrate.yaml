# Safe to run twice at once. The services report NOT_SERVING until it has finished.
apiVersion: batch/v1
kind: Job
metadata:
  name: migrate
  labels: {perdure/kind: migration}
spec:
  backoffLimit: 6
  # A job cannot be changed, so it must be gone before the next release is applied.
  ttlSecondsAfterFinished: 300
  template:
    metadata:
      labels: {app.kubernetes.io/name: migrate, perdure/database: client}
    spec:
      restartPolicy: Never
      containers:
        - name: perdure
          command: [perdure, migrate, --wait, "300"]
          env:
            - name: PERDURE_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: perdure-database, key: PERDURE_DATABASE_URL}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
