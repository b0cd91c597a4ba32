// One chain of Stan's own adaptive NUTS at CmdStan's defaults, for a model that httpstan built.
// httpstan ships the dense sampler's headers but offers only the diagonal one.
#include <stan/model/model_base.hpp>
#include <stan/callbacks/stream_writer.hpp>
#include <stan/io/dump.hpp>
#include <stan/services/sample/hmc_nuts_dense_e_adapt.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>
#include <fstream>
#include <sstream>

stan::model::model_base &new_model(stan::io::var_context &, unsigned int, std::ostream *);

extern "C" int chain(const char *values, const char *path, int dense, int seed, int length) {
  std::istringstream text(values);
  stan::io::dump given(text);  // The data and the starting values.
  stan::model::model_base &model = new_model(given, seed, nullptr);
  std::ofstream file(path);
  file.precision(10);
  stan::callbacks::stream_writer draws(file, "# ");
  stan::callbacks::writer unused;
  stan::callbacks::logger quiet;
  stan::callbacks::interrupt never;
  auto run = [&](auto &&...arguments) {
    return dense ? stan::services::sample::hmc_nuts_dense_e_adapt(arguments...)
                 : stan::services::sample::hmc_nuts_diag_e_adapt(arguments...);
  };
  return run(model, given, seed, 1, 2.0, length, length, 1, true, 0, 1.0, 0.0, 10, 0.8, 0.05, 0.75,
             10.0, 75, 50, 25, never, quiet, unused, draws, unused);
}
