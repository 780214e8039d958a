apiVersion: apps/v1
kind: Deployment
metadata:
  name: gig-matcher-node
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: gig-matcher-node}
  template:
    metadata:
      labels: {app: gig-matcher-node}
    spec:
      # A Service named matcher would otherwise set MATCHER_* variables.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext: {runAsNonRoot: true, runAsUser: 10001, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: scratch, emptyDir: {}}
      # A cache must be writable, or a node compiles again what the image already holds.
      initContainers:
        - name: kernels
          image: gig-matcher:1.1.0
          command: [cp, -R, /home/matcher/.cache/., /tmp/cache]
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: node
          image: gig-matcher:1.1.0
          args: [run]
          env:
            - {name: XDG_CACHE_HOME, value: /tmp/cache}
          envFrom:
            - configMapRef: {name: gig-matcher}
            - secretRef: {name: gig-matcher, optional: true}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          ports:
            - {name: metrics, containerPort: 9464}
          # On another kind of processor than the builder's, a pod compiles its kernels first.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
---
# Only for Prometheus, which must also find the nodes that are not ready.
apiVersion: v1
kind: Service
metadata:
  name: gig-matcher-node
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: gig-matcher-node}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gig-matcher-node
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: gig-matcher-node}
