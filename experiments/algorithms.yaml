# Our PPO beside RLlib's PPO and DQN, over seeds. All learn the same task with the same layers.
# RLlib's defaults take minutes for these steps, so each `config` has larger batches.
format: sewer-ray/experiment
version: 1
title: Three algorithms, by exact gap and by time
seeds: 4
agents:
  ours: {model: gompertz}
  ours-short:  # With the steps, the batches and the random start of rllib-ppo.
    model: gompertz
    training:
      {steps: 200000, environments: 64, steps_per_update: 4096, minibatch: 512, epochs: 4,
       start_waiting: false}
  rllib-ppo:
    model: gompertz
    algorithm: rllib-ppo
    training: {steps: 200000}
    config:
      num_envs_per_env_runner: 64
      train_batch_size_per_learner: 4096
      minibatch_size: 512
      num_epochs: 4
      lr: [[0, 0.006], [200000, 0.0005]]
      entropy_coeff: [[0, 0.05], [200000, 0.0]]
      lambda_: 0.95
      clip_param: 0.2
      use_kl_loss: false
      vf_clip_param: 1000
      grad_clip: 0.5
  dqn:
    model: gompertz
    algorithm: dqn
    training: {steps: 100000}
    config:
      num_envs_per_env_runner: 128
      train_batch_size_per_learner: 128
      lr: 0.003
      n_step: 3
      target_network_update_freq: 1000
      epsilon: [[0, 0.5], [20000, 0.02]]
      replay_buffer_config: {type: EpisodeReplayBuffer, capacity: 50000}
baselines: [cbm, rm]
evaluation: {model: gompertz, objective: lifecycle, ages: [0]}
