# pf-server. Build from the project's root:
#   docker build -f deploy/evaluator.Dockerfile -t orpd-evaluator:0.1.0 .
FROM python:3.11-slim-bookworm AS build
ENV ORPD_CACHE_DIR=/opt/orpd/cache
WORKDIR /src
COPY pyproject.toml requirements.txt README.md LICENSE deploy/install.sh deploy/evaluator.txt ./
COPY protos protos
COPY orpd orpd
COPY pf_server pf_server
COPY optimizer_client optimizer_client
RUN sh install.sh /opt/orpd evaluator.txt

FROM python:3.11-slim-bookworm
COPY --from=build /opt/orpd /opt/orpd
COPY deploy/entrypoint.sh deploy/healthcheck.py /opt/orpd/
# It will not start on this address without TLS and authentication, or --allow-insecure.
ENV PATH=/opt/orpd/bin:$PATH \
    ORPD_CACHE_DIR=/opt/orpd/cache \
    PF_SERVER_LISTEN=0.0.0.0:50051 \
    PF_SERVER_HEALTH_LISTEN=0.0.0.0:50053
USER 10001:10001
EXPOSE 50051 50053
HEALTHCHECK --start-period=300s CMD ["python", "/opt/orpd/healthcheck.py", "127.0.0.1:50053"]
ENTRYPOINT ["sh", "/opt/orpd/entrypoint.sh", "pf-server"]
