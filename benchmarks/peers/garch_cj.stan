data {
  int<lower=2> T;
  vector[T] ret;
  vector<lower=0>[T] c;
  vector<lower=0>[T] j;
}
transformed data {
  real sample_variance = variance(ret) * (T - 1) / T;
  real measure_scale = sample_variance / mean(c);
  matrix[T - 1, 4] yesterday;
  for (t in 1:T - 1) {
    yesterday[t] = [1, square(ret[t]), c[t], j[t]];
  }
}
parameters {
  real<lower=0> omega;
  real<lower=0, upper=1> alpha;
  real<lower=0, upper=1 - alpha> beta;
  real<lower=0> gamma_c;
  real<lower=0> gamma_j;
}
model {
  vector[T - 1] inflow = yesterday * [omega, alpha, gamma_c, gamma_j]';
  vector[T] v;
  v[1] = sample_variance;
  for (t in 2:T) {
    v[t] = fma(beta, v[t - 1], inflow[t - 1]);
  }
  omega ~ normal(0, sample_variance / 2);
  alpha ~ normal(0, 0.5);
  beta ~ normal(0, 1);
  gamma_c ~ normal(0, measure_scale);
  gamma_j ~ normal(0, 2 * measure_scale);
  ret ~ normal(0, sqrt(v));
}
