# The page and the JSON API. pod.yaml adds the image, the volumes and the security context.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: skyrank-web
  labels: &web
    app.kubernetes.io/component: web
spec:
  replicas: 0 # it does not start without web__token in the Secret, so an overlay turns it on
  selector:
    matchLabels: *web
  template:
    metadata:
      labels: *web
    spec:
      containers:
        - name: skyrank
          args: [serve]
          env:
            - { name: SKYRANK_WEB__HOST, value: 0.0.0.0 }
            - { name: SKYRANK_WEB__PORT, value: "8080" }
          ports:
            - { name: web, containerPort: 8080 }
          resources:
            requests: { cpu: 100m, memory: 512Mi }
            limits: { memory: 1Gi }
          # /healthz answers while the database is down, so that the pages can say so.
          startupProbe:
            httpGet: { path: /healthz, port: web }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: web }
            timeoutSeconds: 5
            failureThreshold: 6
---
apiVersion: v1
kind: Service
metadata:
  name: skyrank-web
spec:
  selector:
    app.kubernetes.io/component: web
  ports:
    - { name: http, port: 80, targetPort: web }
