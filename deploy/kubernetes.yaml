# Two nodes on your PostgreSQL and S3. Set the image and the ConfigMap, and make the Secret: see docs/containers.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: readonce
data:
  PUBLIC_URL: https://secrets.example.com
  # The addresses of your ingress controller's pods.
  TRUSTED_PROXIES: 10.0.0.0/8
  FILE_STORE: s3://your-bucket/readonce
  AWS_REGION: us-east-1
  METRICS_PORT: "9464"
  DATABASE_URL_FILE: /etc/readonce/DATABASE_URL
  SERVER_KEYS_FILE: /etc/readonce/SERVER_KEYS
  API_KEYS_FILE: /etc/readonce/API_KEYS
  AWS_ACCESS_KEY_ID_FILE: /etc/readonce/AWS_ACCESS_KEY_ID
  AWS_SECRET_ACCESS_KEY_FILE: /etc/readonce/AWS_SECRET_ACCESS_KEY
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: readonce
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  minReadySeconds: 5
  selector:
    matchLabels: { app.kubernetes.io/name: readonce }
  template:
    metadata:
      labels: { app.kubernetes.io/name: readonce }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause below, eight seconds for requests in flight, and time to close the database.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: readonce }
      containers:
        - name: readonce
          image: registry.example.com/readonce:2.0.0
          envFrom:
            - configMapRef: { name: readonce }
          ports:
            - { name: http, containerPort: 4321 }
            - { name: metrics, containerPort: 9464 }
          volumeMounts:
            - { name: credentials, mountPath: /etc/readonce, readOnly: true }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          resources:
            requests: { cpu: "1", memory: 512Mi }
            # Each core hashes with memory of its own, so raise both together.
            limits: { cpu: "2", memory: 512Mi }
          # A node listens only once it has waited for the database and migrated it.
          startupProbe:
            httpGet: { path: /healthz, port: 4321 }
            periodSeconds: 2
            failureThreshold: 60
          # It doesn't ask the database, whose outage no restart would mend.
          livenessProbe:
            httpGet: { path: /healthz, port: 4321 }
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: 4321 }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # After SIGTERM new requests get 503, so the pod serves on until proxies have heard that it is leaving.
            preStop:
              exec: { command: [sleep, "10"] }
      volumes:
        - name: credentials
          # `optional` is false anyway, but podman 4.3 needs it said.
          secret: { secretName: readonce, optional: false }
---
apiVersion: v1
kind: Service
metadata:
  name: readonce
spec:
  selector: { app.kubernetes.io/name: readonce }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: readonce
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: readonce }
