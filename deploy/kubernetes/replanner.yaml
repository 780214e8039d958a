# One of these for each market that is to replan itself. This one follows the market "jobs".
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gig-matcher-replanner-jobs
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: gig-matcher-replanner, market: jobs}
  template:
    metadata:
      labels: {app: gig-matcher-replanner, market: jobs}
    spec:
      # A Service named matcher would otherwise set MATCHER_* variables.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext: {runAsNonRoot: true, runAsUser: 10001, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: scratch, emptyDir: {}}
      containers:
        - name: replanner
          image: gig-matcher:1.1.0
          args: [replan, jobs, --follow]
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
