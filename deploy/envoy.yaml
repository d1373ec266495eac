# One port before every address of the name `evaluator`. Tokens pass through to the replicas.
admin:
  address:
    socket_address: {address: 127.0.0.1, port_value: 9901}

static_resources:
  listeners:
    - name: evaluators
      address:
        socket_address: {address: 0.0.0.0, port_value: 50051}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: evaluators
                codec_type: HTTP2
                stream_idle_timeout: 3600s
                route_config:
                  virtual_hosts:
                    - name: evaluators
                      domains: ["*"]
                      routes:
                        - match: {prefix: /, grpc: {}}
                          route:
                            cluster: evaluators
                            # The caller's deadline is the only one; the default would be 15 s.
                            timeout: 0s
                            retry_policy:
                              retry_on: connect-failure,refused-stream
                              num_retries: 2
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: evaluators
      type: STRICT_DNS
      dns_lookup_family: V4_ONLY
      dns_refresh_rate: 2s
      connect_timeout: 2s
      # Not LEAST_REQUEST: it takes idle streams for load, and would keep LoadProblem away from
      # the very replicas that hold them.
      lb_policy: ROUND_ROBIN
      ignore_health_on_host_removal: true
      common_lb_config:
        healthy_panic_threshold: {value: 0}
      circuit_breakers:
        thresholds:
          - {max_requests: 65536, max_pending_requests: 65536, max_retries: 256}
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              connection_keepalive: {interval: 20s, timeout: 20s}
      health_checks:
        - grpc_health_check: {service_name: orpd.v1.Evaluator}
          timeout: 3s
          interval: 1s
          no_traffic_interval: 1s
          healthy_threshold: 1
          unhealthy_threshold: 1
      load_assignment:
        cluster_name: evaluators
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: evaluator, port_value: 50051}
                  health_check_config: {port_value: 50053} # --health-listen, which needs no token
