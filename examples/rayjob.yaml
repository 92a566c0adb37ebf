# Runs binder-50 on a cluster that KubeRay 1.5.1 or later makes for it, and removes afterwards.
# The results stay on the volume dsmsim-runs. Build the Dockerfile beside this file, and put your
# image's name below. Then, with kubectl 1.31 or later:
#   kubectl apply -f rayjob.yaml
#   kubectl wait --for=create job/binder-50 --timeout=15m
#   kubectl logs --follow job/binder-50 --pod-running-timeout=5m
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dsmsim-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: binder-50
spec:
  entrypoint: dsmsim run binder-50 --schedule free --address auto --out /runs/binder-50 --report
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: { mode: token }
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: { num-cpus: "0" }
      template:
        spec:
          securityContext: { fsGroup: 100 } # the group of the user ray, who writes the results
          containers:
            - name: head
              image: &image example.org/dsmsim:0.6.0
              # KubeRay runs this before Ray. With the file, the head probes no cloud metadata.
              command: ["echo '{}' > ~/ray_bootstrap_config.yaml"]
              env: &quiet # no usage reports, nor the ping that says they are off
                - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
                - { name: RAY_USAGE_STATS_REPORT_URL, value: "off" }
              resources:
                limits: { cpu: "1", memory: 4G }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim: { claimName: dsmsim-runs }
    workerGroupSpecs:
      - groupName: lines
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                env: *quiet
                resources:
                  limits: { cpu: "1", memory: 2G }
