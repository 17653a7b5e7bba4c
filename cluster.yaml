# Ray's cluster launcher, for hosts that you reach by SSH. See docs/cluster.md.
# Fill in the addresses and the user, then:  make dist && ray up cluster.yaml
cluster_name: sssopf

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS_1, WORKER_ADDRESS_2]

auth:
  ssh_user: YOUR_USER

# Every node gets the same wheel and the same pinned libraries, since the driver refuses a worker that differs.
file_mounts:
  ~/sssopf/dist: ./dist
  ~/sssopf/constraints.txt: ./constraints.txt

setup_commands:
  - python3 -m venv ~/sssopf/venv
  - ~/sssopf/venv/bin/pip install -c ~/sssopf/constraints.txt ~/sssopf/dist/*.whl
  - ~/sssopf/venv/bin/pip install --force-reinstall --no-deps ~/sssopf/dist/*.whl
  # The launcher calls `ray` by name. Ray sends one report even with statistics off, so that goes to loopback.
  - >-
    grep -q sssopf/venv ~/.bashrc || echo 'export PATH=~/sssopf/venv/bin:$PATH RAY_USAGE_STATS_ENABLED=0
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
