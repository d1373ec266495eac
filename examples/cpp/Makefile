# On Debian: apt-get install g++ pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc
# `make run` starts both servers on loopback, so `pf-server` and `orpd` must be on the PATH.
PROTOS := ../../protos
SOURCES := $(wildcard $(PROTOS)/orpd/v1/*.proto)
OBJECTS := $(SOURCES:$(PROTOS)/%.proto=build/%.pb.o) \
	build/orpd/v1/evaluator.grpc.pb.o build/orpd/v1/optimizer.grpc.pb.o
CXXFLAGS += -std=c++17 -Ibuild $(shell pkg-config --cflags grpc++ protobuf)
LDLIBS += $(shell pkg-config --libs grpc++ protobuf)

build/client: client.cc $(OBJECTS)
	$(CXX) $(CXXFLAGS) -Wall -o $@ $^ $(LDLIBS)

build/%.o: build/generated
	$(CXX) $(CXXFLAGS) -c -o $@ build/$*.cc

build/generated: $(SOURCES)
	mkdir -p build
	protoc -I $(PROTOS) --cpp_out=build --grpc_out=build \
		--plugin=protoc-gen-grpc=$$(command -v grpc_cpp_plugin) $^
	touch $@

.PHONY: run
run: build/client
	sh with-servers.sh build/client
