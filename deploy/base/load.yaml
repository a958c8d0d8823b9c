# Loads telescopes and catalogues when asked to:
#   kubectl create job skyrank-load --from cronjob/skyrank-load
# It is a CronJob that never fires, because a Job cannot be applied again with another image.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: skyrank-load
  labels:
    app.kubernetes.io/component: load
spec:
  schedule: "@yearly"
  suspend: true
  jobTemplate: {}
---
# Its template, which kustomization.yaml copies in once pod.yaml has been laid over it.
apiVersion: batch/v1
kind: Job
metadata:
  name: skyrank-load
  annotations: { config.kubernetes.io/local-config: "true" }
spec:
  backoffLimit: 4
  ttlSecondsAfterFinished: 600 # frees the name for the next load
  template:
    metadata:
      labels:
        app.kubernetes.io/component: load
    spec:
      restartPolicy: OnFailure # in the same pod, where a cut-off download resumes
      containers:
        - name: skyrank
          args: [load]
          resources:
            requests: { cpu: "1", memory: 1Gi, ephemeral-storage: 10Gi }
            limits: { memory: 2Gi }
