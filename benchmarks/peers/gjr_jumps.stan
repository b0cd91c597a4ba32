data {
  int<lower=2> T;
  vector[T] ret;
}
transformed data {
  real sample_variance = variance(ret) * (T - 1) / T;
  vector[13] n = linspaced_vector(13, 0, 12);
  vector[13] log_factorial = lgamma(n + 1);
  matrix[T, 3] today;
  for (t in 1:T) {
    today[t] = [1, square(ret[t]), (ret[t] < 0) * square(ret[t])];
  }
}
parameters {
  real<lower=0, upper=2> alpha;
  real<lower=-alpha, upper=2 * (1 - alpha)> leverage;
  real<lower=0, upper=1 - alpha - leverage / 2> beta;
  real<lower=0> omega;
  real jump_mean;
  real<lower=0> jump_sd;
  real<lower=0, upper=1> jump_news;
  real<lower=jump_news, upper=1> jump_memory;
  real<lower=0, upper=5 * (1 - jump_memory)> jump_rate;
}
model {
  vector[T] inflow = today * [omega, alpha, leverage]';
  vector[13] means = jump_mean * n;
  vector[13] added = square(jump_sd) * n;
  real kept = jump_memory - jump_news;
  real v = sample_variance;
  real intensity = jump_rate / (1 - jump_memory);
  vector[T] intensities;
  vector[T] densities;
  for (t in 1:T) {
    // Plain densities are quicker than log_sum_exp, and do not underflow on these returns.
    vector[13] narrow = inv_sqrt(v + added);
    vector[13] z = (fma(jump_mean, intensity, ret[t]) - means) .* narrow;
    vector[13] joint = narrow .* exp(log(intensity) * n - log_factorial - 0.5 * square(z));
    intensities[t] = intensity;
    densities[t] = sum(joint);
    intensity = jump_rate + kept * intensity + jump_news * dot_product(n, joint) / densities[t];
    v = fma(beta, v, inflow[t]);
  }
  target += sum(log(densities)) - sum(intensities);
  omega ~ normal(0, sample_variance / 2);
  [alpha, leverage] ~ normal(0, 0.5);
  beta ~ normal(0, 1);
  jump_rate ~ normal(0, 0.1);
  jump_mean ~ normal(0, sqrt(sample_variance));
  jump_sd ~ normal(0, 2 * sqrt(sample_variance));
  jump_memory ~ beta(2, 1);
}
