# Ray's cluster launcher on AWS: `ray up cluster.yaml`, from this folder. See docs/tasks/cluster.md.
# Fill in the two CHANGE-ME values first.
cluster_name: sewer-ray
auth_mode: token # `ray up` copies ~/.ray/auth_token to the nodes, and makes it if need be.
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # Commands run here, so it is not a spot machine. It alone writes results, and the role that
  # Ray gives it reaches S3: the shared storage is a bucket, as in `--out s3://BUCKET/run`.
  head:
    resources: {CPU: 2} # Of four. The rest are for Ray and for the learner in the driver.
    node_config:
      InstanceType: m7i.xlarge
      ImageId: &image ami-CHANGE-ME # Ubuntu 24.04 for x86-64, in this region.
      # A group that admits its own members, and SSH from your address. Without one, Ray makes a
      # group that opens SSH to the world.
      SecurityGroupIds: &groups [sg-CHANGE-ME]
      BlockDeviceMappings: &disks
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 50, VolumeType: gp3}}
  spot:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: m7i.4xlarge
      InstanceMarketOptions: {MarketType: spot}
      ImageId: *image
      SecurityGroupIds: *groups
      BlockDeviceMappings: *disks

# Only what the install needs. Ray hashes all of a mount, whatever is then excluded, and keys or
# data beside the code must not reach the nodes.
file_mounts:
  ~/sewer-ray/sewer_ray: ./sewer_ray
  ~/sewer-ray/experiments: ./experiments
  ~/sewer-ray/pyproject.toml: ./pyproject.toml
  ~/sewer-ray/constraints.txt: ./constraints.txt
  ~/sewer-ray/README.md: ./README.md
rsync_exclude: [__pycache__]

setup_commands:
  - cloud-init status --wait || true
  # A new machine's own updates hold apt's locks. `update` cannot wait for its lock, so it retries.
  - for attempt in $(seq 60); do sudo apt-get update -q && break; sleep 10; done
  - sudo apt-get -o DPkg::Lock::Timeout=600 install -qy python3-venv
  - python3 -m venv ~/venv
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc
  # TORCH_INDEX gives PyTorch's CPU build. For GPU nodes leave it empty, to get the CUDA build.
  - >-
    TORCH_INDEX=https://download.pytorch.org/whl/cpu;
    ~/venv/bin/pip install -q -c ~/sewer-ray/constraints.txt
    ${TORCH_INDEX:+--index-url $TORCH_INDEX} torch
  - ~/venv/bin/pip install -q -c ~/sewer-ray/constraints.txt -e ~/sewer-ray[gis]
head_setup_commands:
  - ~/venv/bin/pip install -q boto3 # For the autoscaler.

# The dashboard, which takes jobs, listens on loopback. `ray dashboard` tunnels to it over SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1
    --autoscaling-config=~/ray_bootstrap_config.yaml --disable-usage-stats
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
