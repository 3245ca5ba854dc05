# Set the image and the Kafka settings, then:
#   kubectl create secret generic streamcore --from-literal=read-token="$(openssl rand -hex 32)"
#   kubectl apply -f deploy/kubernetes/streamcore.yaml
#
# Every pod reads the whole topic and keeps a full copy of the graph. Pod 0 also writes the change feed and the
# dead letters; the others are read replicas. There is no write token: an HTTP write would reach one copy only.
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamcore
data:
  streamcore.yaml: |
    http:
      listen: 0.0.0.0:8470
    storage:
      data_dir: /var/lib/streamcore/state
    kafka:
      servers: kafka:9092
      topic: edges
    log:
      format: json
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamcore
spec:
  serviceName: streamcore-pods
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: streamcore}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamcore}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would be STREAMCORE_* variables
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: streamcore}
      containers:
        - name: streamcore
          image: registry.example.com/streamcore:0.3.0
          command:
            - sh
            - -c
            - |
              case "$POD_NAME" in
                *-0) set -- --changes-topic core-changes --dead-letter-topic edges-dead-letters ;;
              esac
              exec streamcore serve --config /etc/streamcore/streamcore.yaml "$@"
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: STREAMCORE_READ_TOKEN
              valueFrom:
                secretKeyRef: {name: streamcore, key: read-token}
          ports:
            - {name: http, containerPort: 8470}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/streamcore}
            - {name: config, mountPath: /etc/streamcore, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: streamcore}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
# For queries: only pods that have caught up. Versions, community ids and cursors belong to one pod.
apiVersion: v1
kind: Service
metadata:
  name: streamcore
spec:
  selector: {app.kubernetes.io/name: streamcore}
  sessionAffinity: ClientIP
  ports:
    - {name: http, port: 8470, targetPort: http}
---
# For Prometheus, and to reach one pod by name: all pods, caught up or not.
apiVersion: v1
kind: Service
metadata:
  name: streamcore-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: streamcore}
  ports:
    - {name: http, port: 8470, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamcore
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: streamcore}
