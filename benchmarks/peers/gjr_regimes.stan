data {
  int<lower=2> T;
  vector[T] ret;
  // The variance by which regimes are ordered, and the least at which one may settle.
  vector[2] usual;
}
transformed data {
  real sample_variance = variance(ret) * (T - 1) / T;
  vector[T] half_square = -0.5 * square(ret);
  matrix[T - 1, 3] yesterday;
  for (t in 1:T - 1) {
    yesterday[t] = [1, square(ret[t]), (ret[t] < 0) * square(ret[t])];
  }
}
parameters {
  real<lower=0, upper=2> alpha_1;
  real<lower=-alpha_1, upper=2 * (1 - alpha_1)> leverage_1;
  real<lower=0, upper=1 - alpha_1 - leverage_1 / 2> beta_1;
  real<lower=usual[2] * (1 - beta_1)> omega_1;
  real<lower=0, upper=2> alpha_2;
  real<lower=-alpha_2, upper=2 * (1 - alpha_2)> leverage_2;
  real<lower=0, upper=1 - alpha_2 - leverage_2 / 2> beta_2;
  real<lower=fmax(usual[2] * (1 - beta_2),
                  (1 - beta_2) * (omega_1 + (alpha_1 + leverage_1 / 2) * usual[1]) / (1 - beta_1)
                  - (alpha_2 + leverage_2 / 2) * usual[1])> omega_2;
  real<lower=0, upper=1> p_11;
  real<lower=0, upper=1> p_21;
}
model {
  vector[T - 1] inflow_1 = yesterday * [omega_1, alpha_1, leverage_1]';
  vector[T - 1] inflow_2 = yesterday * [omega_2, alpha_2, leverage_2]';
  vector[T] v_1;
  vector[T] v_2;
  v_1[1] = sample_variance;
  v_2[1] = sample_variance;
  for (t in 2:T) {
    v_1[t] = fma(beta_1, v_1[t - 1], inflow_1[t - 1]);
    v_2[t] = fma(beta_2, v_2[t - 1], inflow_2[t - 1]);
  }
  matrix[2, T] log_density;
  log_density[1] = (half_square ./ v_1 - 0.5 * log(v_1))';
  log_density[2] = (half_square ./ v_2 - 0.5 * log(v_2))';
  real first = p_21 / (1 - p_11 + p_21);
  target += hmm_marginal(log_density, [[p_11, 1 - p_11], [p_21, 1 - p_21]], [first, 1 - first]');
  [omega_1, omega_2] ~ normal(0, 2 * sample_variance);
  [alpha_1, alpha_2, leverage_1, leverage_2] ~ normal(0, 0.5);
  [beta_1, beta_2] ~ normal(0, 1);
  p_11 ~ beta(4, 1);
  p_21 ~ beta(1, 4);
}
