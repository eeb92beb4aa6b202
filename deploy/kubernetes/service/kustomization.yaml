# One daemon for the whole namespace. It needs the Secrets watermarkd-tokens and watermarkd-tls: see docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
images:
  # Add newName, with the place that you pushed the image to.
  - name: watermarkd
    newTag: 0.1.0
