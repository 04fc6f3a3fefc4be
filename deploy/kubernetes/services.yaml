apiVersion: v1
kind: Service
metadata:
  name: spanflow
spec:
  selector: {app: spanflow}
  ports:
    - {name: http, port: 8080, targetPort: http, appProtocol: http}
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c}
---
# A cluster address balances connections, and a gRPC caller keeps one. This name resolves to every ready replica:
# call dns:///spanflow-grpc:50051 with the round_robin policy, and each call goes to the next.
apiVersion: v1
kind: Service
metadata:
  name: spanflow-grpc
spec:
  clusterIP: None
  selector: {app: spanflow}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c}
