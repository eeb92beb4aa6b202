# Gives each pod a name and lets Prometheus find its sidecar. The API itself never leaves the pod.
apiVersion: v1
kind: Service
metadata:
  name: application
  labels:
    app.kubernetes.io/name: application
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: application
  ports:
    - name: watermarkd-http
      port: 9464
      targetPort: watermarkd-http
