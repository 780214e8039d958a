# Any option can be set here as its MATCHER_* variable. A password belongs in a Secret that is
# also named gig-matcher, as MATCHER_SASL_PASSWORD.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gig-matcher
data:
  MATCHER_BROKER: kafka:9092
  MATCHER_LOG_FORMAT: json
