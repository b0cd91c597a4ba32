data {
  int<lower=2> T;
  vector[T] ret;
  vector<lower=0>[T] c;
  vector<lower=0>[T] j;
}
transformed data {
  real first = log(variance(ret) * (T - 1) / T);
  vector[T] log_c = log(c);
  real level_scale = 1 + abs(first) + abs(mean(log_c));
  matrix[T, 3] drives = append_col(rep_vector(1, T), append_col(log_c, log1p(j)));
}
parameters {
  real omega;
  real alpha;
  real leverage;
  real<lower=-1, upper=1> beta;
  real gamma_c;
  real gamma_j;
}
model {
  vector[T] inflow = drives * [omega - alpha * sqrt(2 / pi()), gamma_c, gamma_j]';
  real rise = leverage + alpha;
  real fall = leverage - alpha;
  vector[T] h;
  vector[T] z;
  h[1] = first;
  for (t in 1:T) {
    z[t] = ret[t] * exp(-0.5 * h[t]);
    if (t < T) {
      h[t + 1] = fma(ret[t] < 0 ? fall : rise, z[t], fma(beta, h[t], inflow[t]));
    }
  }
  omega ~ normal(0, level_scale / 2);
  alpha ~ normal(0, 0.3);
  leverage ~ normal(0, 0.3);
  beta ~ normal(0.5, 0.5);
  gamma_c ~ normal(0, 1);
  gamma_j ~ normal(0, 2 / log1p(mean(c)));
  target += -0.5 * (sum(h) + dot_self(z));
}
