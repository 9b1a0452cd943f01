#pragma once

#include <memory>
#include <string>

#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace keyway::io {

/// A fresh key, and a certificate for it that is good for an hour either side of `age` ago.
class Identity {
 public:
  /// A certificate authority.
  explicit Identity(const std::string& name) {
    issue(name, NID_basic_constraints, "critical,CA:TRUE", *this, 0);
  }

  /// `names` is such as "DNS:cache.test,IP:127.0.0.1".
  Identity(const std::string& names, const Identity& issuer, long age_in_hours = 0) {
    issue("leaf", NID_subject_alt_name, names, issuer, age_in_hours);
  }

  [[nodiscard]] std::string certificate() const {
    return written([this](BIO* out) { PEM_write_bio_X509(out, certificate_.get()); });
  }

  [[nodiscard]] std::string key(const char* password = nullptr) const {
    return written([&](BIO* out) {
      PEM_write_bio_PrivateKey(out, key_.get(), password != nullptr ? EVP_aes_128_cbc() : nullptr,
                               nullptr, 0, nullptr, const_cast<char*>(password));
    });
  }

 private:
  void issue(const std::string& name, int kind, const std::string& value, const Identity& issuer,
             long age_in_hours) {
    X509* made = certificate_.get();
    X509_set_version(made, X509_VERSION_3);
    X509_gmtime_adj(X509_getm_notBefore(made), (-age_in_hours - 1) * 3600);
    X509_gmtime_adj(X509_getm_notAfter(made), (-age_in_hours + 1) * 3600);
    X509_set_pubkey(made, key_.get());
    X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0);
    X509_set_issuer_name(made, X509_get_subject_name(issuer.certificate_.get()));
    X509_EXTENSION* extension = X509V3_EXT_conf_nid(nullptr, nullptr, kind, value.c_str());
    X509_add_ext(made, extension, -1);
    X509_EXTENSION_free(extension);
    X509_sign(made, issuer.key_.get(), EVP_sha256());
  }

  template <typename Write>
  static std::string written(Write write) {
    const std::unique_ptr<BIO, decltype(&BIO_free)> out(BIO_new(BIO_s_mem()), BIO_free);
    write(out.get());
    std::string text(BIO_ctrl_pending(out.get()), '\0');
    BIO_read(out.get(), text.data(), static_cast<int>(text.size()));
    return text;
  }

  std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key_{
      EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
  std::unique_ptr<X509, decltype(&X509_free)> certificate_{X509_new(), X509_free};
};

}  // namespace keyway::io
