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
      # Gives the pod an init process, to reap the HiGHS child of a worker that was ended.
      shareProcessNamespace: true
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
            - {name: SPANFLOW_HOST, value: "::"}  # IPv4, IPv6 and dual-stack clusters alike
            - {name: SPANFLOW_WORKER_MEMORY_BYTES, value: "2147483648"}
            - {name: SPANFLOW_MAX_QUEUE_BYTES, value: "536870912"}
          # 256 MiB + 6 x the queue + 3 workers, with the express one: 9.25 GiB.
          resources:
            requests: {cpu: "2", memory: 10Gi}
            limits: {cpu: "2", memory: 10Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          lifecycle:
            preStop:
              # Until every balancer has heard that this replica is going.
              exec: {command: [sleep, "5"]}
          # An httpGet probe has a fixed scheme. This command works with TLS on or off.
          startupProbe:
            exec: {command: [/opt/spanflow/bin/python, -I, -m, spanflow_service.probe]}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            exec: {command: [/opt/spanflow/bin/python, -I, -m, spanflow_service.probe]}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 2
          livenessProbe:
            exec: {command: [/opt/spanflow/bin/python, -I, -m, spanflow_service.probe, --live]}
            periodSeconds: 10
            timeoutSeconds: 5
