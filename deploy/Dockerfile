# From the top of the repository: docker build -f deploy/Dockerfile -t streamcore .
FROM python:3.11-slim AS build
# Optional extras, such as "confluent,avro".
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/streamcore \
    && /opt/streamcore/bin/pip install --no-cache-dir "/source${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim
COPY --from=build /opt/streamcore /opt/streamcore
# Kernels are cached per CPU model. "generic" makes one cache serve every machine of this architecture.
ENV PATH=/opt/streamcore/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/opt/streamcore/cache \
    PYTHONDONTWRITEBYTECODE=1 \
    PYTHONUNBUFFERED=1 \
    STREAMCORE_LISTEN=0.0.0.0:8470
RUN streamcore warmup --all \
    && chmod -R a+rX "$NUMBA_CACHE_DIR" \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin streamcore \
    && install -d -o streamcore -g streamcore /var/lib/streamcore
USER 10001:10001
EXPOSE 8470
ENTRYPOINT ["streamcore"]
CMD ["serve", "--data-dir", "/var/lib/streamcore"]
