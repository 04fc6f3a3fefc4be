# Build from the project's root. BASE is any image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11.14-slim-bookworm

FROM ${BASE} AS build
COPY . /source
# Behind a package mirror, pass its pip.conf and certificates as the secrets `pip` and `certificates`.
RUN --mount=type=secret,id=pip,target=/etc/pip.conf \
    --mount=type=secret,id=certificates,target=/run/certificates.pem \
    if [ -s /run/certificates.pem ]; then export PIP_CERT=/run/certificates.pem; fi \
    && python3 -m venv /opt/spanflow \
    && /opt/spanflow/bin/pip install --quiet --no-cache-dir --constraint /source/constraints.txt /source
# Kernels for the architecture's baseline and, on x86-64, for AVX2, not for the builder's own processor.
ENV SPANFLOW_CACHE_DIR=/opt/spanflow/kernels
RUN NUMBA_CPU_NAME=generic /opt/spanflow/bin/spanflow compile & baseline=$! \
    && /source/deploy/spanflow compile && wait $baseline

FROM ${BASE}
COPY --from=build /opt/spanflow /opt/spanflow
COPY deploy/spanflow /usr/local/bin/spanflow
ENV SPANFLOW_CACHE_DIR=/opt/spanflow/kernels SPANFLOW_HOST=0.0.0.0 PYTHONDONTWRITEBYTECODE=1
USER 65532:65532
EXPOSE 8080 50051
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD ["/opt/spanflow/bin/python", "-I", "-m", "spanflow_service.probe"]
ENTRYPOINT ["/usr/local/bin/spanflow"]
CMD ["serve"]
