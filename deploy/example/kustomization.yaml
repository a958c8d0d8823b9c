# One observatory's deployment. Copy this folder, and change everything that says example.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skyrank
resources:
  - namespace.yaml
  - ../base
images:
  - name: registry.example.org/skyrank
    newName: registry.example.org/observatory/skyrank
    newTag: 0.1.0
replicas:
  - { name: skyrank-web, count: 1 }
configMapGenerator:
  - name: skyrank
    behavior: replace
    files: [skyrank.toml] # and any field list or footprint that it names, up to 1 MiB in all
patches:
  # The output broker listens on a port that the base does not allow.
  - target: { kind: NetworkPolicy }
    patch: |
      - op: add
        path: /spec/egress/0/ports/-
        value: { port: 9093 }
