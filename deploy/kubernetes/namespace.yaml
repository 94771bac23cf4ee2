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
apiVersion: v1
kind: Service
metadata:
  name: etcd
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/instance: etcd
  ports:
    - name: main
      port: 2379
---
apiVersion: v1
kind: Service
metadata:
  name: controller-0
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/instance: controller-0
  ports:
    - name: main
      port: 7000
    - name: page
      port: 7080
---
apiVersion: v1
kind: Service
metadata:
  name: controller-1
spec:
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/instance: controller-1
  ports:
    - name: main
      port: 7000
    - name: page
      port: 7080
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
