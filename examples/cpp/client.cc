// Streams populations to an evaluator, then runs an optimisation.
//
//   client EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT [BUILT_IN_NAME]
//
// ORPD_TLS_CA (a PEM file) turns TLS on, and ORPD_TOKEN is sent as the bearer token.
#include <grpcpp/grpcpp.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <iterator>
#include <stdexcept>
#include <string>

#include "orpd/v1/evaluator.grpc.pb.h"
#include "orpd/v1/optimizer.grpc.pb.h"

namespace v1 = orpd::v1;

namespace {

std::shared_ptr<grpc::Channel> Connect(const std::string& address) {
  auto credentials = grpc::InsecureChannelCredentials();
  if (const char* path = std::getenv("ORPD_TLS_CA")) {
    std::ifstream file(path);
    if (!file) throw std::runtime_error(std::string("cannot read ") + path);
    grpc::SslCredentialsOptions tls;
    tls.pem_root_certs.assign(std::istreambuf_iterator<char>(file), {});
    credentials = grpc::SslCredentials(tls);
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);  // the default is 4 MB
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(address, credentials, arguments);
}

struct Context : grpc::ClientContext {
  explicit Context(int seconds) {
    set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(seconds));
    if (const char* token = std::getenv("ORPD_TOKEN")) {
      AddMetadata("authorization", std::string("Bearer ") + token);
    }
  }
};

void Check(const grpc::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.error_message());
}

// One candidate: the present settings, with every generator voltage shifted alike.
void AddCandidate(const v1::LoadProblemResponse& problem, double shift_pu,
                  v1::EvaluateRequest& request) {
  for (const v1::Control& control : problem.controls()) {
    const bool moves = control.kind() == v1::CONTROL_KIND_VOLTAGE && shift_pu != 0;
    const double shifted = std::clamp(control.present() + shift_pu, control.lower(), control.upper());
    request.add_settings(moves ? shifted : control.present());
  }
  request.set_candidates(request.candidates() + 1);
}

void Evaluate(const std::string& address, const v1::Case& source) {
  const auto evaluator = v1::Evaluator::NewStub(Connect(address));
  v1::LoadProblemRequest load;
  *load.mutable_case_() = source;
  v1::LoadProblemResponse problem;
  Context loading(60);
  Check(evaluator->LoadProblem(&loading, load, &problem));

  Context streaming(60);
  const auto stream = evaluator->EvaluateStream(&streaming);
  for (const double step_pu : {0.01, 0.02}) {  // one message for each generation
    v1::EvaluateStreamRequest message;
    message.mutable_request()->set_problem_id(problem.problem_id());
    for (const int steps : {-1, 0, 1}) AddCandidate(problem, steps * step_pu, *message.mutable_request());
    v1::EvaluateStreamResponse reply;
    if (!stream->Write(message) || !stream->Read(&reply)) break;  // Finish says why
    if (reply.has_error()) throw std::runtime_error(reply.error().message());
    std::cout << "voltages -, as they are, + " << step_pu << " pu: loss";
    for (const double loss_mw : reply.response().loss_mw()) std::cout << ' ' << loss_mw;
    std::cout << " MW\n";
  }
  stream->WritesDone();
  Check(stream->Finish());
}

void Optimize(const std::string& address, const v1::Case& source) {
  const auto optimizer = v1::Optimizer::NewStub(Connect(address));
  v1::OptimizeRequest request;
  *request.mutable_case_() = source;
  request.set_time_limit_s(120);
  Context context(300);
  const auto stream = optimizer->Optimize(&context, request);
  v1::OptimizeResponse last;
  for (v1::OptimizeResponse reply; stream->Read(&reply); last = reply) {
    if (reply.has_progress()) std::cerr << reply.progress().stage() << '\n';
  }
  Check(stream->Finish());

  const v1::OptimizeResult& result = last.result();
  std::cout << result.verdict() << "\nloss " << result.before().loss_mw() << " -> "
            << result.loss_mw() << " MW\n";
  for (const v1::ControlSetting& control : result.controls()) {
    if (!control.moved()) continue;
    std::cout << control.id() << ' ' << control.before() << " -> " << control.after() << ' '
              << control.unit() << '\n';
  }
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 3) {
    std::cerr << "usage: client EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT [BUILT_IN_NAME]\n";
    return 2;
  }
  v1::Case source;
  source.set_built_in(count > 3 ? arguments[3] : "ieee30");
  try {
    Evaluate(arguments[1], source);
    Optimize(arguments[2], source);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
