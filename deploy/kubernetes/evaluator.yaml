# pf-server. Needs the secret orpd-evaluator, with tls.crt (for the name orpd-evaluator), tls.key,
# ca.crt and token.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orpd-evaluator
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: orpd-evaluator}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: orpd-evaluator}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40 # the pause before SIGTERM, the drain, and a margin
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
            matchLabels: {app.kubernetes.io/name: orpd-evaluator}
      containers:
        - name: evaluator
          image: orpd-evaluator:0.1.0
          env:
            - {name: PF_SERVER_TLS_CERT, value: /etc/orpd/own/tls.crt}
            - {name: PF_SERVER_TLS_KEY, value: /etc/orpd/own/tls.key}
            - {name: PF_SERVER_TOKEN_FILE, value: /etc/orpd/own/token}
            - {name: PF_SERVER_METRICS_LISTEN, value: "0.0.0.0:9090"}
            - {name: PF_SERVER_DRAIN_SECONDS, value: "25"}
            # These bound the memory: see "Memory" in docs/operations.md.
            - {name: PF_SERVER_MAX_CASE_BYTES, value: "100663296"} # 96 MiB
            - {name: PF_SERVER_MAX_REQUEST_BYTES, value: "117440512"} # 112 MiB
            - {name: PF_SERVER_MAX_QUEUED_BYTES, value: "402653184"} # 384 MiB
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50053}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            grpc: {port: 50053}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150 # time to compile the kernel, should that be needed
          readinessProbe:
            grpc: {port: 50053, service: orpd.v1.Evaluator}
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
          resources: # the threads follow the CPU limit
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "2", memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: own, mountPath: /etc/orpd/own, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: own
          secret: {secretName: orpd-evaluator, defaultMode: 288} # 0440
---
apiVersion: v1
kind: Service
metadata:
  name: orpd-evaluator
spec:
  clusterIP: None # the name resolves to every ready replica, and clients spread their work
  selector: {app.kubernetes.io/name: orpd-evaluator}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: orpd-evaluator
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: orpd-evaluator}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: orpd-evaluator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: orpd-evaluator}
