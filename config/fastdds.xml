<?xml version="1.0" encoding="UTF-8"?>
<!-- Has a node take its messages by UDP, and not through shared memory. A process that is killed
     while it holds a lock there stalls every process that sends to it, for seconds. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="wbc_tcfm" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
