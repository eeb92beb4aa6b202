# Three daemons that keep their state on three NATS servers. It needs the Secrets watermarkd-tokens, watermarkd-tls and
# watermarkd-nats: see docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  # The daemons' pod, their Service and the name of their image come from here.
  - ../service
  - nats.yaml
  - nats-network.yaml
  - budgets.yaml
patches:
  - path: members.yaml
configMapGenerator:
  - name: watermarkd-nats
    files: [nats.conf]
images:
  - name: nats
    newTag: 2.15.1
