# One daemon that serves other pods, over TLS and to callers with a token.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: watermarkd
  labels:
    app.kubernetes.io/name: watermarkd
spec:
  # Do not raise this: each replica would have its own state, and the Service would split a stream among them.
  # ../cluster has several.
  replicas: 1
  serviceName: watermarkd
  selector:
    matchLabels:
      app.kubernetes.io/name: watermarkd
  template:
    metadata:
      labels:
        app.kubernetes.io/name: watermarkd
    spec:
      automountServiceAccountToken: false
      # The Service's name would otherwise put variables of Kubernetes' own among the daemon's WATERMARKD_ ones.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: watermarkd
          image: watermarkd
          env:
            - name: WATERMARKD_LISTEN
              value: 0.0.0.0:50051
            - name: WATERMARKD_HTTP_LISTEN
              value: 0.0.0.0:9464
            - name: WATERMARKD_DATA_DIR
              value: /var/lib/watermarkd
            - name: WATERMARKD_TOKEN_FILE
              value: /etc/watermarkd/tokens/tokens
            - name: WATERMARKD_TLS_CERT
              value: /etc/watermarkd/tls/tls.crt
            - name: WATERMARKD_TLS_KEY
              value: /etc/watermarkd/tls/tls.key
            # Keep this at a third of the memory limit or less, so that input is refused before the daemon is killed.
            - name: WATERMARKD_MAX_STATE_SIZE
              value: 1GiB
            - name: WATERMARKD_LOG_FORMAT
              value: json
          ports:
            - name: grpc
              containerPort: 50051
            - name: watermarkd-http
              containerPort: 9464
          # The probes answer plain HTTP with no token. /livez passes during recovery, so a long one is never cut short.
          startupProbe:
            httpGet:
              path: /livez
              port: watermarkd-http
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet:
              path: /readyz
              port: watermarkd-http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 5
          livenessProbe:
            httpGet:
              path: /livez
              port: watermarkd-http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: "1"
              memory: 512Mi
            limits:
              memory: 3Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # No subPath, which would keep a renewed Secret from reaching the daemon.
          volumeMounts:
            - name: data
              mountPath: /var/lib/watermarkd
            - name: tokens
              mountPath: /etc/watermarkd/tokens
              readOnly: true
            - name: tls
              mountPath: /etc/watermarkd/tls
              readOnly: true
      volumes:
        - name: tokens
          secret:
            secretName: watermarkd-tokens
            defaultMode: 0440
        - name: tls
          secret:
            secretName: watermarkd-tls
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 20Gi
