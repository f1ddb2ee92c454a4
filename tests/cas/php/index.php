<?php
// A page behind phpCAS. Apache's configuration says which version it speaks and what it is in a chain of proxies.

require_once 'CAS/CAS.php';

$realm = parse_url($_SERVER['REALM']);
$settings = [$_SERVER['VERSION'], $realm['host'], $realm['port'], '/cas', $_SERVER['ORIGIN']];
if (isset($_SERVER['BACK_END'])) {
    phpCAS::proxy(...$settings);
    phpCAS::setPGTStorageFile(session_save_path());
} else {
    phpCAS::client(...$settings);
}
phpCAS::setCasServerCACert(ini_get('curl.cainfo'));
if (isset($_SERVER['PROXIES'])) {
    phpCAS::allowProxyChain(new CAS_ProxyChain(explode(' ', $_SERVER['PROXIES'])));
}
phpCAS::handleLogoutRequests(false);

if (isset($_GET['logout'])) {
    phpCAS::logoutWithRedirectService($_SERVER['ORIGIN'] . '/?gateway');
}
if (isset($_GET['gateway']) && !phpCAS::checkAuthentication()) {
    exit('{"user": null}');
}
phpCAS::forceAuthentication();

$page = ['user' => phpCAS::getUser(), 'attributes' => phpCAS::getAttributes(), 'proxies' => phpCAS::getProxies()];
if (isset($_SERVER['BACK_END'])) {
    $service = phpCAS::getProxiedService(PHPCAS_PROXIED_SERVICE_HTTP_GET);
    $service->setUrl($_SERVER['BACK_END']);
    $service->send();
    $page['backEnd'] = json_decode($service->getResponseBody());
}
echo json_encode($page);
