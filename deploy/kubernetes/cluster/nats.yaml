# The NATS servers, each with a copy of all state. Any two of them can go on without the third.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: watermarkd-nats
  labels:
    app.kubernetes.io/name: watermarkd-nats
spec:
  replicas: 3
  serviceName: watermarkd-nats
  # None is ready until two have found each other.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: watermarkd-nats
  template:
    metadata:
      labels:
        app.kubernetes.io/name: watermarkd-nats
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      # Two on one node would stop the cluster with that node. Remove this to try it on fewer than three.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: watermarkd-nats
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: nats
          image: nats
          args: [--config, /etc/nats/nats.conf, --name, $(POD_NAME)]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: PASSWORD
              valueFrom:
                secretKeyRef:
                  name: watermarkd-nats
                  key: password
            # NATS parses a variable's value, and would take a password that starts with a digit for a number.
            - name: QUOTED_PASSWORD
              value: '"$(PASSWORD)"'
            - name: ROUTES
              value: >-
                ["nats://route:$(PASSWORD)@watermarkd-nats-0.watermarkd-nats:6222",
                "nats://route:$(PASSWORD)@watermarkd-nats-1.watermarkd-nats:6222",
                "nats://route:$(PASSWORD)@watermarkd-nats-2.watermarkd-nats:6222"]
            # Go collects garbage in time only if it knows of the memory limit.
            - name: GOMEMLIMIT
              value: 1600MiB
          ports:
            - name: nats
              containerPort: 4222
            - name: routes
              containerPort: 6222
            - name: monitor
              containerPort: 8222
          # This passes once the server has caught up, so an update waits for that before it stops the next.
          startupProbe:
            httpGet:
              path: /healthz
              port: monitor
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 900
          readinessProbe:
            httpGet:
              path: /healthz?js-server-only=true
              port: monitor
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet:
              path: /healthz?js-enabled-only=true
              port: monitor
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
            - name: config
              mountPath: /etc/nats
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: watermarkd-nats
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            # Change the two limits in nats.conf with this.
            storage: 20Gi
