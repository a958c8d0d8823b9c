apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: skyrank
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: skyrank
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - { port: http }
    - ports:
        - { port: web } # the page, which asks for its own token
  # By port, because a policy cannot name hosts, and GCN's and Slack's addresses change.
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
        - { port: 5432 } # PostgreSQL
        - { port: 9092 } # GCN's brokers, and yours
    - ports:
        - { port: 443 } # GCN's tokens, sky maps, catalogues, Slack
        - { port: 80 } # GLADE
      to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [169.254.0.0/16] # link-local, where a cloud keeps the node's credentials
