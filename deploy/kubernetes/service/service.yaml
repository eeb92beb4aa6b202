# The address that clients use. Both ports need a token, but for the probes.
apiVersion: v1
kind: Service
metadata:
  name: watermarkd
  labels:
    app.kubernetes.io/name: watermarkd
spec:
  selector:
    app.kubernetes.io/name: watermarkd
  ports:
    # Both carry TLS, so neither is named grpc or http: a service mesh would take that to mean plain text.
    - name: tls-grpc
      port: 50051
      targetPort: grpc
    - name: https
      port: 9464
      targetPort: watermarkd-http
