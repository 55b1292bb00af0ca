# Haversack on Kubernetes 1.30 or later, with a Redis and a PostgreSQL that you run or rent. docs/scaling.md has the steps.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: haversack
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: haversack
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # Or the Service below would put HAVERSACK_PORT=tcp://… in the environment. The service ignores that anyway.
      enableServiceLinks: false
      # The pause before the stop, and then the drain, must fit in this.
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: haversack
          image: haversack # build it from the Dockerfile, push it to a registry of yours, and name it here
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: HAVERSACK_LOG_JSON
              value: "true"
            - name: HAVERSACK_ARCHIVE_URL # named here, so that a secret which lacks it starts no pod
              valueFrom:
                secretKeyRef: {name: haversack, key: HAVERSACK_ARCHIVE_URL}
          envFrom:
            - secretRef:
                name: haversack # HAVERSACK_REDIS_URL, HAVERSACK_ADMIN_KEYS and any other keys
          resources:
            # One worker uses one core. With no limit on CPU, a plan in the background throttles no decision.
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 1Gi
          startupProbe:
            httpGet: &alive
              path: /healthz
              port: http
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: *alive
            timeoutSeconds: 5
            failureThreshold: 6
          # Not /readyz: all pods share one Redis, so its trouble would take them all out at once, and with them the
          # campaigns on healthy shards, the 503s that name the cause, and the deletes that empty a full Redis.
          readinessProbe:
            httpGet: *alive
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # A pod leaves its Service some moments after it is told to stop. It must take connections until then.
            preStop:
              sleep:
                seconds: 10
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
          volumeMounts:
            - name: tmp # where several workers share their metrics
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: haversack
spec:
  selector:
    app.kubernetes.io/name: haversack
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: haversack
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: haversack
