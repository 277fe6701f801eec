# Build from the repository's root: docker build -f docker/Dockerfile .
FROM maven:3.9-eclipse-temurin-17 AS build
WORKDIR /build
COPY .mvn .mvn
COPY pom.xml .
COPY sql sql
COPY src/main src/main
RUN --mount=type=cache,target=/root/.m2 mvn --batch-mode --no-transfer-progress -Dmaven.test.skip package

FROM eclipse-temurin:17-jre
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home handfast \
    && install --directory --owner handfast --group handfast /var/lib/handfast
COPY --from=build /build/target/handfast.jar /opt/handfast.jar
USER 10001:10001
# The decision log lives here, and must outlast the container.
VOLUME /var/lib/handfast
WORKDIR /var/lib/handfast
# A published port cannot reach the container's own loopback. Listening beyond it needs a token to be set.
ENV HANDFAST_DATADIR=/var/lib/handfast SERVER_ADDRESS=0.0.0.0
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=3s --start-period=60s \
    CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/actuator/health/readiness"]
ENTRYPOINT ["java", "-XX:+ExitOnOutOfMemoryError", "-jar", "/opt/handfast.jar"]
