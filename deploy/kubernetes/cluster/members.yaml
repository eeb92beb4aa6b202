# Turns the one daemon of ../service into the members of a cluster.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: watermarkd
spec:
  # Any number will do. It is a StatefulSet only for the names: a pod that comes back takes its streams back.
  replicas: 3
  podManagementPolicy: Parallel
  volumeClaimTemplates: null
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: watermarkd
      containers:
        - name: watermarkd
          env:
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: PASSWORD
              valueFrom:
                secretKeyRef:
                  name: watermarkd-nats
                  key: password
            - name: WATERMARKD_NODE_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            # Not a name in DNS, which lags and leaves out pods that are not ready. A member owns streams from before
            # its readiness probe passes until it has drained.
            - name: WATERMARKD_ADVERTISE
              value: $(POD_IP):50051
            # The login of the first URL serves for all.
            - name: WATERMARKD_NATS
              value: "nats://watermarkd:$(PASSWORD)@watermarkd-nats-0.watermarkd-nats:4222,\
                nats://watermarkd-nats-1.watermarkd-nats:4222,\
                nats://watermarkd-nats-2.watermarkd-nats:4222"
            # All members show the Service's certificate, which names no pod.
            - name: WATERMARKD_PEER_NAME
              value: watermarkd
            - name: WATERMARKD_PEER_CA
              value: /etc/watermarkd/tls/ca.crt
            - name: WATERMARKD_DATA_DIR
              $patch: delete
          lifecycle:
            # It goes on taking calls until the Service has stopped sending new ones.
            preStop:
              sleep:
                seconds: 5
          volumeMounts:
            - mountPath: /var/lib/watermarkd
              $patch: delete
