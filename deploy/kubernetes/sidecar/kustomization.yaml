# An application with a daemon of its own in each pod. Put your image in place of the pause image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
images:
  # Add newName, with the place that you pushed the image to.
  - name: watermarkd
    newTag: 0.1.0
  - name: application
    newName: registry.k8s.io/pause
    newTag: "3.10"
