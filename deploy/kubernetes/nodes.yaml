apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: node-0-core
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: node-0-core
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: node-0-core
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
        - name: node
          args:
            - node
            - "--name=core"
            - "--controller=controller-0:7000,controller-1:7000"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
            - "--advertise=$(POD_IP):7000"
          env:
            - name: "POD_IP"
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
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
              cpu: "20m"
              memory: "32Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets
      volumes:
        - name: secrets
          secret:
            secretName: secrets
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: node-1-edge
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: node-1-edge
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: node-1-edge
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
        - name: node
          args:
            - node
            - "--name=edge"
            - "--controller=controller-0:7000,controller-1:7000"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
            - "--advertise=$(POD_IP):7000"
          env:
            - name: "POD_IP"
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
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
              cpu: "20m"
              memory: "33Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets
      volumes:
        - name: secrets
          secret:
            secretName: secrets
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: node-2-home
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: node-2-home
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: node-2-home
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
        - name: node
          args:
            - node
            - "--name=home"
            - "--controller=controller-0:7000,controller-1:7000"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
            - "--advertise=$(POD_IP):7000"
          env:
            - name: "POD_IP"
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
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
              cpu: "20m"
              memory: "32Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets
      volumes:
        - name: secrets
          secret:
            secretName: secrets
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: node-3-north
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: node-3-north
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: node-3-north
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
        - name: node
          args:
            - node
            - "--name=north"
            - "--controller=controller-0:7000,controller-1:7000"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
            - "--advertise=$(POD_IP):7000"
          env:
            - name: "POD_IP"
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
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
              cpu: "20m"
              memory: "33Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets
      volumes:
        - name: secrets
          secret:
            secretName: secrets
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: node-4-south
spec:
  serviceName: cachenet
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/instance: node-4-south
  template:
    metadata:
      labels:
        app.kubernetes.io/component: node
        app.kubernetes.io/instance: node-4-south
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
        - name: node
          args:
            - node
            - "--name=south"
            - "--controller=controller-0:7000,controller-1:7000"
            - "--listen=0.0.0.0:7000"
            - "--log-json"
            - "--token-file=/run/secrets/token"
            - "--linger"
            - "--advertise=$(POD_IP):7000"
          env:
            - name: "POD_IP"
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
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
              cpu: "20m"
              memory: "33Mi"
          readinessProbe:
            tcpSocket:
              port: 7000
            periodSeconds: 5
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets
      volumes:
        - name: secrets
          secret:
            secretName: secrets
