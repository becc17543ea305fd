apiVersion: apps/v1
kind: Deployment
metadata:
  name: pricer
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels:
      app: pricer
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app: pricer
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      # Or the Service named `pricer` would set PRICER_PORT to a URL.
      enableServiceLinks: false
      # The pause before the stop, PRICER_SHUTDOWN_SECONDS, and the last step of a price.
      terminationGracePeriodSeconds: 930
      containers:
        - name: pricer
          image: option-pricer:0.1.0 # replace with the image in your registry
          ports:
            - name: http
              containerPort: 8000
          env:
            # A container sees all the cores of its node, not its share of them.
            - name: PRICER_THREADS
              value: "2"
            # An empty secret then stops the start, and does not open the service to all.
            - name: PRICER_REQUIRE_API_KEYS
              value: "true"
            - name: PRICER_API_KEYS
              valueFrom:
                secretKeyRef:
                  name: pricer
                  key: api-keys
          resources:
            requests:
              cpu: "2"
              memory: 1Gi
            limits:
              memory: 3Gi
          startupProbe:
            httpGet:
              path: /health/ready
              port: http
            periodSeconds: 2
            # Long enough to compile, on a CPU for which the image has no kernels.
            failureThreshold: 600
          readinessProbe:
            httpGet:
              path: /health/ready
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet:
              path: /health/live
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            preStop:
              # Requests still arrive until every node has dropped this pod from the Service.
              exec:
                command: [sleep, "5"]
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
