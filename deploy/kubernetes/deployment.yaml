apiVersion: apps/v1
kind: Deployment
metadata:
  name: spanflow
spec:
  selector:
    matchLabels: {app: spanflow}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app: spanflow}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      # Otherwise the Service's own SPANFLOW_* variables would appear among the settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause below, the server's grace period, and time for the last answers.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: spanflow}
      containers:
        - name: spanflow
          image: spanflow:0.1.0
          ports:
            - {name: http, containerPort: 8080}
            - {name: grpc, containerPort: 50051}
          env:
            - {name: SPANFLOW_WORKER_MEMORY_BYTES, value: "2147483648"}
            - {name: SPANFLOW_MAX_QUEUE_BYTES, value: "536870912"}
          resources:
            requests: {cpu: "2", memory: 6Gi}
            limits: {cpu: "2", memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          lifecycle:
            preStop:
              # Until every balancer has heard that this replica is going.
              exec: {command: [sleep, "5"]}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
