# The page has visitors, so it gets none of GCN's, Slack's or the broker's credentials.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: skyrank-web
spec:
  template:
    spec:
      volumes:
        - name: secrets
          projected:
            sources:
              - secret:
                  name: skyrank
                  items: [{ key: database_url, path: database_url }]
              - secret:
                  name: skyrank
                  items: [{ key: web__token, path: web__token }]
                  optional: true # with web.public there is none
