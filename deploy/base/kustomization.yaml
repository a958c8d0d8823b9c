# An overlay names the image, replaces skyrank.toml and sets the namespace: see ../example.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: skyrank
    includeSelectors: true
resources:
  - deployment.yaml
  - disruption-budget.yaml
  - load.yaml
  - network-policy.yaml
  - service.yaml
  - web.yaml
patches:
  - path: pod.yaml
    target:
      kind: Deployment|Job
  - path: web-secrets.yaml
replacements:
  - source: { kind: Job, fieldPath: spec }
    targets:
      - select: { kind: CronJob }
        fieldPaths: [spec.jobTemplate.spec]
        options: { create: true }
# The name gets a hash of the content, so a changed configuration rolls the pods.
configMapGenerator:
  - name: skyrank
    files: [skyrank.toml]
