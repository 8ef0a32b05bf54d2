# One study on a cluster that lives as long as the job. It needs KubeRay 1.6 or later, which reads the token from
# a secret of your own. Fill in each REPLACE, then:
#
#   kubectl create secret generic townsmith-token --from-literal=auth_token=$(openssl rand -hex 32)
#   kubectl create secret generic townsmith-bucket --from-env-file=aws.env   # AWS_ACCESS_KEY_ID and the like
#   kubectl apply -f deploy/rayjob.yaml
#
# A retry starts a new cluster, and --resume carries on from the bucket. For your own study, mount its folder on
# the head and name its file in the entrypoint. For a private registry, give both templates `imagePullSecrets`, and
# add a `submitterPodTemplate` that has them too.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: townsmith
spec:
  entrypoint: townsmith run waterfront --out s3://REPLACE/waterfront --resume --address auto
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
      secretName: townsmith-token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          containers:
            - name: head
              image: &image REPLACE-registry/townsmith:0.1.0   # built from deploy/Dockerfile
              envFrom:
                - secretRef:
                    name: townsmith-bucket
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {memory: 4Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "8", memory: 6Gi}
                  limits: {cpu: "8", memory: 6Gi}
