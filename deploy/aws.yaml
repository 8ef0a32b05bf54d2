# An on-demand head, and spot workers that come and go with the work. Fill in each REPLACE, then:
#
#   ray get-auth-token --generate
#   ray up deploy/aws.yaml
#   ray dashboard deploy/aws.yaml     # keep it running: it tunnels the job server to 127.0.0.1:8265
#   townsmith submit waterfront --address http://127.0.0.1:8265 --out s3://BUCKET/first
#
# No node has a public address, so run these from inside the VPC or over its VPN. The subnet needs a way out to
# the image registry and to S3. The security group should admit its own members, and SSH from your network alone:
# left to itself, Ray would make one that opens SSH to the world.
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
  ssh_user: ubuntu

docker:
  image: REPLACE-registry/townsmith:0.1.0   # built from deploy/Dockerfile
  container_name: townsmith
  pull_before_run: true

head_node_type: head
available_node_types:
  head:
    # The driver runs here, and is left the cores to itself.
    resources: {CPU: 0}
    node_config:
      InstanceType: c7a.xlarge
      ImageId: ami-REPLACE   # Ubuntu with Docker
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
      NetworkInterfaces: *private
      InstanceMarketOptions:
        MarketType: spot

# The image has everything. Empty lists keep Ray from installing its own defaults.
setup_commands: []
head_setup_commands:
  - pip install --user boto3   # for the autoscaler
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
