# Runs binder-50 on a cluster that KubeRay makes for it, and removes afterwards.
# Build the image from this repository, with `FROM rayproject/ray:2.61.0-py311`, `COPY . dsmsim` and
# `RUN pip install ./dsmsim`, and put its name below. Then:
#   kubectl apply -f rayjob.yaml && kubectl logs -f job/binder-50
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: binder-50
spec:
  entrypoint: dsmsim run binder-50 --schedule free --address auto
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: { num-cpus: "0", disable-usage-stats: "true" }
      template:
        spec:
          containers:
            - name: head
              image: &image example.org/dsmsim:0.5.0
              resources:
                limits: { cpu: 1, memory: 4G }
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
                resources:
                  limits: { cpu: 1, memory: 2G }
