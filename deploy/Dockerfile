# From the checkout's root: docker build -f deploy/Dockerfile -t gig-matcher:1.1.0 .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY matcher matcher
COPY producers producers
RUN python -m venv /opt/matcher && /opt/matcher/bin/pip install --no-cache-dir ".[registry]"

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home matcher
COPY --from=build /opt/matcher /opt/matcher
ENV PATH=/opt/matcher/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MATCHER_METRICS_HOST=0.0.0.0
USER 10001
WORKDIR /home/matcher
# Compiled for the builder's processor. On another kind, a container compiles when it starts.
RUN python -c "from matcher.node.node import load_kernels; load_kernels()" \
    && matcher plan example:jobs
EXPOSE 9464
ENTRYPOINT ["matcher"]
CMD ["run"]
