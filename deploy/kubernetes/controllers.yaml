apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: controller-0
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: controller-0
  template:
    metadata:
      labels:
        app.kubernetes.io/component: controller
        app.kubernetes.io/instance: controller-0
        app.kubernetes.io/name: cachenet
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      shareProcessNamespace: true
      terminationGracePeriodSeconds: 0
      containers:
        - name: controller
          args:
            - controller
            - /inputs/scenario.toml
            - "--out=/data/results"
            - "--speed=1"
            - "--http=0.0.0.0:7080"
            - "--etcd=http://etcd:2379"
            - "--run-id=cachenet-failover"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
          image: "cachenet:0.1.0"
          imagePullPolicy: Never
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
          resources:
            requests:
              cpu: "100m"
              memory: "66Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: inputs
              mountPath: /inputs
            - name: secrets
              mountPath: /run/secrets
            - name: data
              mountPath: /data
      volumes:
        - name: inputs
          configMap:
            name: inputs
        - name: secrets
          secret:
            secretName: secrets
        - name: data
          emptyDir: {}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: controller-1
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: controller-1
  template:
    metadata:
      labels:
        app.kubernetes.io/component: controller
        app.kubernetes.io/instance: controller-1
        app.kubernetes.io/name: cachenet
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      shareProcessNamespace: true
      terminationGracePeriodSeconds: 0
      containers:
        - name: controller
          args:
            - controller
            - /inputs/scenario.toml
            - "--out=/data/results"
            - "--speed=1"
            - "--http=0.0.0.0:7080"
            - "--etcd=http://etcd:2379"
            - "--run-id=cachenet-failover"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
          image: "cachenet:0.1.0"
          imagePullPolicy: Never
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
          resources:
            requests:
              cpu: "100m"
              memory: "66Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: inputs
              mountPath: /inputs
            - name: secrets
              mountPath: /run/secrets
            - name: data
              mountPath: /data
      volumes:
        - name: inputs
          configMap:
            name: inputs
        - name: secrets
          secret:
            secretName: secrets
        - name: data
          emptyDir: {}
