# The daemon as a native sidecar. A StatefulSet, so that a pod that is replaced gets its own state back.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: application
  labels:
    app.kubernetes.io/name: application
spec:
  # Replicas share no state, so each partition must always be read by the same one.
  replicas: 1
  serviceName: application
  selector:
    matchLabels:
      app.kubernetes.io/name: application
  template:
    metadata:
      labels:
        app.kubernetes.io/name: application
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The sidecar is stopped last, and drains for up to 5 s in what the application leaves of this.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        - name: watermarkd
          image: watermarkd
          restartPolicy: Always
          env:
            - name: WATERMARKD_LISTEN
              value: 127.0.0.1:50051
            # Probes come to the pod's address, not to loopback.
            - name: WATERMARKD_HTTP_LISTEN
              value: 0.0.0.0:9464
            - name: WATERMARKD_DATA_DIR
              value: /var/lib/watermarkd
            # Keep this at a third of the memory limit or less, so that input is refused before the daemon is killed.
            - name: WATERMARKD_MAX_STATE_SIZE
              value: 256MiB
            - name: WATERMARKD_LOG_FORMAT
              value: json
          ports:
            - name: watermarkd-http
              containerPort: 9464
          # The application starts when this passes, so it waits for recovery: for up to ten minutes.
          startupProbe:
            httpGet:
              path: /readyz
              port: watermarkd-http
            periodSeconds: 1
            failureThreshold: 600
          readinessProbe:
            httpGet:
              path: /readyz
              port: watermarkd-http
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet:
              path: /livez
              port: watermarkd-http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: watermarkd-data
              mountPath: /var/lib/watermarkd
      containers:
        # Yours. It finds the daemon at 127.0.0.1:50051, ready before it starts.
        - name: application
          image: application
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
  volumeClaimTemplates:
    - metadata:
        name: watermarkd-data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 5Gi
