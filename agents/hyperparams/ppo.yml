# For RL Zoo:
#   python -m rl_zoo3.train --algo ppo --env UAVDeploy2D-v0 --gym-packages uavgym \
#       --conf-file agents/hyperparams/ppo.yml
UAVDeploy2D-v0: &paper
  policy: MlpPolicy
  n_timesteps: 500000
  n_envs: 16
  n_steps: 256
  batch_size: 512
  n_epochs: 4
  gamma: 0.0  # an action changes no later reward
  learning_rate: lin_0.003
  policy_kwargs: "dict(log_std_init=-1, activation_fn=nn.ReLU)"

UAVDeploy1D-v0: *paper

UAVFlight2D-v0:
  <<: *paper
  gamma: 0.6
  gae_lambda: 0.8

UAVDeploy3D-v0: *paper

UAVFlight3D-v0:
  <<: *paper
  gamma: 0.8
  gae_lambda: 0.8
