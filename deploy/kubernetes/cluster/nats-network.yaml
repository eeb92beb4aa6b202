# Gives each NATS server a name, and lets only the daemons and the other servers reach it.
apiVersion: v1
kind: Service
metadata:
  name: watermarkd-nats
  labels:
    app.kubernetes.io/name: watermarkd-nats
spec:
  clusterIP: None
  # They must find each other in order to become ready.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: watermarkd-nats
  ports:
    # The server speaks first, so a service mesh must be told not to wait and guess the protocol.
    - name: tcp-nats
      port: 4222
      targetPort: nats
    - name: tcp-routes
      port: 6222
      targetPort: routes
---
# The monitoring port has no password. The kubelet's probes reach it whatever a policy says.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: watermarkd-nats
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: watermarkd-nats
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: watermarkd
      ports:
        - port: nats
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: watermarkd-nats
      ports:
        - port: routes
