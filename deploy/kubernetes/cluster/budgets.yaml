# Draining nodes takes one daemon and one NATS server at a time.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: watermarkd
spec:
  maxUnavailable: 1
  # A daemon holds nothing that NATS lacks, so one that is not ready need not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: watermarkd
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: watermarkd-nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: watermarkd-nats
