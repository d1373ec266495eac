# orpd serve. Needs the secret orpd-optimizer, with tls.crt, tls.key and token.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orpd-optimizer
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: orpd-optimizer}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: orpd-optimizer}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 115 # the pause before SIGTERM, the drain, and a margin
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: orpd-optimizer}
      containers:
        - name: optimizer
          image: orpd-optimizer:0.1.0
          env:
            - {name: ORPD_SERVE_TLS_CERT, value: /etc/orpd/own/tls.crt}
            - {name: ORPD_SERVE_TLS_KEY, value: /etc/orpd/own/tls.key}
            - {name: ORPD_SERVE_TOKEN_FILE, value: /etc/orpd/own/token}
            - {name: ORPD_SERVE_METRICS_LISTEN, value: "0.0.0.0:9090"}
            - {name: ORPD_SERVE_DRAIN_SECONDS, value: "100"}
            - {name: ORPD_SERVE_MAX_REQUEST_BYTES, value: "117440512"} # 112 MiB
            - {name: ORPD_SERVE_MAX_QUEUED_BYTES, value: "268435456"} # 256 MiB
            - {name: ORPD_SERVE_SERVER, value: "orpd-evaluator:50051"}
            - {name: ORPD_SERVE_SERVER_TLS_CA, value: /etc/orpd/evaluator/ca.crt}
            - {name: ORPD_SERVE_SERVER_TOKEN_FILE, value: /etc/orpd/evaluator/token}
          ports:
            - {name: grpc, containerPort: 50052}
            - {name: health, containerPort: 50053}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            grpc: {port: 50053}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150 # time to compile the kernel, should that be needed
          readinessProbe:
            grpc: {port: 50053, service: orpd.v1.Optimizer}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50053}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          lifecycle:
            preStop: # until clients have seen the address go
              exec: {command: [sleep, "10"]}
          resources: # the jobs that run at once follow the CPU limit
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: own, mountPath: /etc/orpd/own, readOnly: true}
            - {name: evaluator, mountPath: /etc/orpd/evaluator, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: own
          secret: {secretName: orpd-optimizer, defaultMode: 288} # 0440
        - name: evaluator
          secret:
            secretName: orpd-evaluator
            defaultMode: 288
            items:
              - {key: ca.crt, path: ca.crt}
              - {key: token, path: token}
---
apiVersion: v1
kind: Service
metadata:
  name: orpd-optimizer
spec:
  selector: {app.kubernetes.io/name: orpd-optimizer}
  ports:
    - {name: grpc, port: 50052, targetPort: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: orpd-optimizer
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: orpd-optimizer}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: orpd-optimizer
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: orpd-optimizer}
