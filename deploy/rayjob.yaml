# One command on a cluster of its own, under KubeRay 1.6 or later. See docs/tasks/cluster.md.
# Fill in the two CHANGE-ME values, then: kubectl apply -f deploy/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: sewer-ray
spec:
  entrypoint: sewer-ray tune tune-paper --out s3://CHANGE-ME/tune-paper
  backoffLimit: 3 # A retry has the same --out, so it resumes.
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: 2.61.0
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      version: v2
      idleTimeoutSeconds: 300
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0" # Its cores are for Ray and for the learner in the driver.
      template:
        spec:
          restartPolicy: Never
          containers:
            - name: head
              image: &image CHANGE-ME/sewer-ray:0.3.0
              # Only the head writes results. Leave the secret out if the pod has a role instead.
              envFrom:
                - secretRef: {name: sewer-ray-storage, optional: true}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        # These pods may be evicted at any time: add your spot pool's nodeSelector and tolerations.
        template:
          spec:
            restartPolicy: Never
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "8", memory: 12Gi}
                  limits: {cpu: "8", memory: 12Gi}
