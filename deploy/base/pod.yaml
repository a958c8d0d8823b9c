# What the workers, the page and the load have in common: a patch that is laid over each.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: each
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: skyrank
          image: registry.example.org/skyrank
          env:
            - { name: SKYRANK_CONFIG, value: /etc/skyrank/config/skyrank.toml }
            - { name: SKYRANK_SECRETS_DIR, value: /etc/skyrank/secrets }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/skyrank/config, readOnly: true }
            - { name: secrets, mountPath: /etc/skyrank/secrets, readOnly: true }
            - { name: data, mountPath: /var/lib/skyrank }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: skyrank }
        - name: secrets
          projected:
            defaultMode: 288 # 0440
            sources:
              - secret: { name: skyrank }
              # Asked for by name, so that no pod starts without it, on an embedded database.
              - secret:
                  name: skyrank
                  items: [{ key: database_url, path: required }]
        - name: data # scratch space for a load: GLADE+ is 6 GB to download, and is sorted on disk
          emptyDir: { sizeLimit: 16Gi }
        - name: tmp
          emptyDir: { sizeLimit: 256Mi }
