apiVersion: v1
kind: Namespace
metadata:
  name: cachenet-failover
  labels:
    app.kubernetes.io/name: cachenet
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: Service
metadata:
  name: cachenet
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: cachenet
---
# etcd has no password, so only the controllers may call it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etcd
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: etcd
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/component: controller
      ports:
        - port: 2379
