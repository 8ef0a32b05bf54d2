# An on-demand head, and spot workers that come and go with the work. Fill in each REPLACE, then:
#
#   pip install '.[aws]'              # in the project's root. The launcher also needs ssh and rsync
#   ray up deploy/aws.yaml            # sends this machine's token to the nodes, and makes one if there is none
#   ray dashboard deploy/aws.yaml     # keep it running: it tunnels the job server to 127.0.0.1:8265
#   townsmith submit waterfront --address http://127.0.0.1:8265 --out s3://BUCKET/first
#
# No node has a public address, so run these from inside the VPC or over its VPN. The subnet needs a way out to
# the image registry and to S3. The security group should admit its own members, and SSH from your network alone:
# left to itself, Ray would make one that opens SSH to the world.
#
# Both instance profiles must exist, and may pull the image. The head's may also describe, start, tag and end
# instances, pass the workers' role to them, and read and write the bucket.
cluster_name: townsmith
auth_mode: token
max_workers: 16
upscaling_speed: 4.0
idle_timeout_minutes: 3

provider:
  type: aws
  region: eu-west-2
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu   # must be user 1000, like the image's, and in the docker group

docker:
  image: REPLACE-registry/townsmith:0.1.0   # built from deploy/Dockerfile
  container_name: townsmith
  pull_before_run: true
  # The head holds two files open for each worker, and `ray start` does not raise the limit.
  run_options: ["--ulimit nofile=65536:65536"]

# Each node logs in before it pulls the image. This is for Amazon's registry: a public image needs no login.
initialization_commands:
  - aws ecr get-login-password --region eu-west-2 | docker login --username AWS --password-stdin REPLACE-registry

head_node_type: head
available_node_types:
  head:
    # The driver runs here, and is left the cores to itself.
    resources: {CPU: 0}
    node_config:
      InstanceType: c7a.xlarge
      ImageId: ami-REPLACE   # Ubuntu with Docker, rsync and the AWS command line
      # The profile that Ray would make cannot pull the image, or give the workers a profile.
      IamInstanceProfile: {Name: REPLACE-head-profile}
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40, VolumeType: gp3}
      NetworkInterfaces: &private
        - DeviceIndex: 0
          SubnetId: subnet-REPLACE
          Groups: [sg-REPLACE]
          AssociatePublicIpAddress: false
  spot:
    min_workers: 0
    max_workers: 16
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: ami-REPLACE
      IamInstanceProfile: {Name: REPLACE-worker-profile}
      BlockDeviceMappings: *disk
      NetworkInterfaces: *private
      InstanceMarketOptions:
        MarketType: spot

# The image has everything. Empty lists keep Ray from installing its own defaults.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

# The launcher overrides the image's RAY_USAGE_STATS_ENABLED with this machine's choice. Only the option outranks it.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
