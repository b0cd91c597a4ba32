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
  real offset_guess = mean(log_c) - first;
}
parameters {
  real omega;
  real tau1;
  real tau2;
  real gamma_c;
  real gamma_j;
  real xi;
  real phi;
  real delta1;
  real delta2;
  real<lower=0> eta;
  real<lower=-1 - gamma_c * phi, upper=1 - gamma_c * phi> beta;
}
model {
  vector[T] inflow = drives * [omega - tau2, gamma_c, gamma_j]';
  vector[T] h;
  vector[T] z;
  h[1] = first;
  for (t in 1:T) {
    z[t] = ret[t] * exp(-0.5 * h[t]);
    if (t < T) {
      h[t + 1] = fma(fma(tau2, z[t], tau1), z[t], fma(beta, h[t], inflow[t]));
    }
  }
  omega ~ normal(0, level_scale / 2);
  tau1 ~ normal(0, 0.3);
  tau2 ~ normal(0, 0.3);
  beta ~ normal(0.5, 0.5);
  gamma_c ~ normal(0, 1);
  gamma_j ~ normal(0, 2 / log1p(mean(c)));
  xi ~ normal(offset_guess, level_scale);
  phi ~ normal(1, 0.5);
  delta1 ~ normal(0, 0.3);
  delta2 ~ normal(0, 0.3);
  eta ~ normal(0, 1);
  target += -0.5 * (sum(h) + dot_self(z));
  log_c ~ normal_id_glm(append_col(h, append_col(z, square(z))), xi - delta2,
                        [phi, delta1, delta2]', eta);
}
